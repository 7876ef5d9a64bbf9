// Package parquet registers the processor parquet_encode, which turns a batch
// into a Parquet file, and lets the commands read such files. Import it for that effect.
package parquet
