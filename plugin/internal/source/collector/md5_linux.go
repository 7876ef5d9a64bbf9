package collector

import "golang.org/x/sys/unix"

func setMD5Key(fd uintptr, key MD5Key, ipv6Socket bool) error {
	signature := unix.TCPMD5Sig{Flags: unix.TCP_MD5SIG_FLAG_PREFIX, Prefixlen: uint8(key.Network.Bits())}
	signature.Keylen = uint16(copy(signature.Key[:], key.Key))
	// Data is what follows the family in a socket address: a port, and in IPv6 a flow
	// label, before the address. An IPv6 socket takes IPv4 routers as mapped addresses.
	if ipv6Socket {
		address := key.Network.Addr().As16()
		signature.Addr.Family = unix.AF_INET6
		copy(signature.Addr.Data[2+4:], address[:])
	} else {
		signature.Addr.Family = unix.AF_INET
		copy(signature.Addr.Data[2:], key.Network.Addr().AsSlice())
	}
	return unix.SetsockoptTCPMD5Sig(int(fd), unix.IPPROTO_TCP, unix.TCP_MD5SIG_EXT, &signature)
}
