//go:build !linux

package collector

import "errors"

func setMD5Key(uintptr, MD5Key, bool) error { return errors.New("only Linux is supported") }
