package userinput

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Text returns r as UTF-8, without the byte order mark that Windows programs put in
// front. With that mark it also reads UTF-16.
func Text(r io.Reader) io.Reader { return transform.NewReader(r, unicode.BOMOverride(transform.Nop)) }

func readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := io.ReadAll(Text(file))
	return string(text), err
}

// ReadSecret reads a password or key from a file, without the line ending after it.
func ReadSecret(path string) (string, error) {
	text, err := readText(path)
	secret := strings.TrimRight(text, "\r\n")
	if err == nil && secret == "" {
		err = fmt.Errorf("%s is empty", path)
	}
	return secret, err
}

// ReadAuthorities reads a file of PEM certificates.
func ReadAuthorities(path string) (*x509.CertPool, error) {
	pem, err := readText(path)
	authorities := x509.NewCertPool()
	if err == nil && !authorities.AppendCertsFromPEM([]byte(pem)) {
		err = fmt.Errorf("%s holds no PEM certificate", path)
	}
	return authorities, err
}

// ServerTLS reads a server's certificate and key. If caFile is given, the other side must show a
// certificate from one of its authorities. Even with an error, the config says whether it must.
func ServerTLS(certFile, keyFile, caFile string) (*tls.Config, error) {
	certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
	config := &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	// A router that never reads would reset the connection on closing it, over an
	// unread ticket, and a reset discards what we have not yet read.
	config.SessionTicketsDisabled = true
	if caFile == "" {
		return config, err
	}
	authorities, errAuthorities := ReadAuthorities(caFile)
	config.ClientAuth = tls.RequireAndVerifyClientCert
	config.ClientCAs = authorities
	config.RootCAs = authorities
	return config, errors.Join(err, errAuthorities)
}

// ClientTLS reads whichever of a client's files are given. A certificate's file may have its key too.
func ClientTLS(caFile, certFile, keyFile string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		authorities, err := ReadAuthorities(caFile)
		if err != nil {
			return nil, fmt.Errorf("the authorities: %w", err)
		}
		config.RootCAs = authorities
	}
	if certFile+keyFile != "" {
		certificate, err := tls.LoadX509KeyPair(certFile, cmp.Or(keyFile, certFile))
		if err != nil {
			return nil, fmt.Errorf("the client certificate: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}
