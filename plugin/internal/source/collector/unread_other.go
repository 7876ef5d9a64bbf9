//go:build !linux

package collector

import "net"

// unreadBytes cannot tell here, so a drain has only its patience and its grace period to go by.
func unreadBytes(*net.TCPConn) int { return 0 }
