package plugin

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/collector"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

// inputConfig is the settings of the bmp input, and of the collector that is its source.
type inputConfig struct {
	input.Config
	collector collector.Config
	journal   *journal.Config // It is nil unless that is on.
}

func readInputConfig(conf *service.ParsedConfig, log *service.Logger) (inputConfig, error) {
	r := configreader.New(conf)
	config := inputConfig{Config: readPipelineConfig(r, log), journal: readJournal(r)}
	config.collector = readCollectorConfig(r, config.Decoding.MaxMessageBytes)
	if config.journal != nil {
		config.journal.Collector = config.Decoding.Collector
	}
	config.JoinsFrames = configcheck.MayJoinFrames()
	config.BindTimeout = r.Duration(fieldBindTimeout)
	checkAddresses(r, &config.collector)
	return config, r.FirstErr()
}

func readCollectorConfig(r *configreader.Reader, maxMessageBytes int) collector.Config {
	return collector.Config{
		Address:          strings.TrimSpace(r.Text(fieldAddress)),
		Dial:             r.List(fieldConnect),
		Allow:            readNetworks(r, fieldAllow),
		TrustedProxies:   readNetworks(r, fieldProxyProtocol, fieldTrusted),
		TLS:              readTLS(r, fieldTLS),
		MD5Keys:          readMD5Keys(r),
		MaxConnections:   configreader.Positive(r, r.Int, fieldMaxConnections),
		MaxMessageBytes:  maxMessageBytes,
		HandshakeTimeout: configreader.Positive(r, r.Duration, fieldHandshakeTimeout),
		FrameTimeout:     configreader.Positive(r, r.Duration, fieldFrameTimeout),
		KeepAlive:        configreader.Positive(r, r.Duration, fieldKeepAlive),
	}
}

func checkAddresses(r *configreader.Reader, config *collector.Config) {
	if config.Address != "" {
		r.Check(checkHostPort(config.Address), fieldAddress)
	} else if len(config.Dial) == 0 {
		r.Check(errors.New("give an address to listen on, or routers to connect to"), fieldAddress)
	}
	for _, address := range config.Dial {
		r.Check(checkHostPort(address), fieldConnect)
	}
}

// hostName matches what may be a name in the DNS. It has a letter, unlike a mistyped IPv4 address.
var hostName = regexp.MustCompile(`^[\w.-]*[A-Za-z][\w.-]*$`)

func checkHostPort(address string) error {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	if err == nil && !hostName.MatchString(host) && host != "" {
		_, err = netip.ParseAddr(host)
	}
	if err != nil || port == "" {
		return fmt.Errorf("%q is not like 192.0.2.1:11019 or [2001:db8::1]:11019", address)
	}
	return nil
}

func readNetworks(r *configreader.Reader, path ...string) (networks collector.Networks) {
	for _, item := range r.List(path...) {
		network, err := userinput.Network(item)
		r.Check(err, path...)
		networks = append(networks, network)
	}
	return networks
}

func readTLS(r *configreader.Reader, path ...string) *tls.Config {
	file := func(name string) string { return r.Text(slices.Concat(path, []string{name})...) }
	certFile, keyFile, caFile := file(fieldCertFile), file(fieldKeyFile), file(fieldClientCAFile)
	switch {
	case certFile+keyFile+caFile == "":
		return nil
	case certFile == "" || keyFile == "":
		r.Check(fmt.Errorf("both %s and %s are needed", fieldCertFile, fieldKeyFile), path...)
		return nil
	}
	config, err := userinput.ServerTLS(certFile, keyFile, caFile)
	r.Check(err, path...)
	return config
}

func readMD5Keys(r *configreader.Reader) []collector.MD5Key {
	var keys []collector.MD5Key
	for i, entry := range configreader.Read(r, r.FieldObjectList, fieldTCPMD5) {
		key, err := readMD5Key(configreader.New(entry))
		r.Check(err, fmt.Sprintf("%s[%d]", fieldTCPMD5, i))
		keys = append(keys, key)
	}
	return keys
}

func readMD5Key(r *configreader.Reader) (collector.MD5Key, error) {
	network, err := userinput.Network(r.Text(fieldAddress))
	r.Check(err, fieldAddress)
	key, file := r.Text(fieldKey), r.Text(fieldKeyFile)
	if (key == "") == (file == "") {
		r.Check(fmt.Errorf("give either this or %s", fieldKeyFile), fieldKey)
	}
	if file != "" {
		key, err = userinput.ReadSecret(file)
		r.Check(err, fieldKeyFile)
	}
	if len(key) > collector.MaxMD5KeyLen {
		r.Check(fmt.Errorf("it is longer than %d bytes", collector.MaxMD5KeyLen), fieldKey)
	}
	return collector.MD5Key{Network: network, Key: key}, r.FirstErr()
}
