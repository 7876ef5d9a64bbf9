// Package s3 registers the output aws_s3, which uploads messages to Amazon S3
// or to a server that speaks its protocol. It also lets the commands read
// s3:// URLs. Import it for those effects.
package s3
