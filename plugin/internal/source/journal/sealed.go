package journal

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"

	"github.com/klauspost/compress/zstd"
)

// A sealed file is one that is written as a whole, such as a checkpoint. It is the magic text, the format's
// number in two bytes, its content as a zstd stream, and a CRC-32C of all that. Numbers are big-endian.
// pieces.go describes the frames of that stream.
const (
	sealMagic   = "connect-bmp journal\n"
	preambleLen = len(sealMagic) + 2
)

func sealPreamble() []byte { return binary.BigEndian.AppendUint16([]byte(sealMagic), Format) }

// WriteSealed replaces a file, and returns once it would outlast a power cut. The writer has
// the method BeginPiece too, for a file of which [Folder.ReadExcerpt] is to read only a part.
func (f Folder) WriteSealed(name string, write func(io.Writer) error) error {
	return f.replace(name, func(file io.Writer) error {
		out, checksum := bufio.NewWriterSize(file, 256<<10), crc32.New(checksumTable)
		checked := io.MultiWriter(out, checksum)
		// The buffered writer keeps its own errors until it is flushed.
		_, _ = checked.Write(sealPreamble())
		content := newPieceWriter(checked)
		err := write(content)
		content.finish()
		if err != nil {
			return err
		}
		_, _ = out.Write(checksum.Sum(nil))
		return out.Flush()
	})
}

// ReadSealed checks a whole file, and then gives its content to a function.
func (f Folder) ReadSealed(name string, read func(io.Reader) error) error {
	file, err := f.Disk.OpenFile(f.file(name), os.O_RDONLY)
	if err != nil {
		return err
	}
	defer file.Close()
	compressed, err := checkSeal(file)
	if err != nil {
		return fmt.Errorf("%s: %w", f.file(name), err)
	}
	content, err := zstd.NewReader(bufio.NewReaderSize(compressed, 256<<10))
	if err != nil {
		return err
	}
	defer content.Close()
	if err := read(content); err != nil {
		return fmt.Errorf("%s: %w", f.file(name), err)
	}
	return nil
}

func checkSeal(file File) (compressed io.Reader, _ error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	end := info.Size() - crc32.Size
	if end < int64(preambleLen) {
		return nil, ErrDamaged
	}
	var preamble [preambleLen]byte
	var stored [crc32.Size]byte
	checksum := crc32.New(checksumTable)
	_, errContent := io.Copy(checksum, io.NewSectionReader(file, 0, end))
	_, errPreamble := file.ReadAt(preamble[:], 0)
	_, errStored := file.ReadAt(stored[:], end)
	if err := cmp.Or(errContent, errPreamble, errStored); err != nil {
		return nil, err
	}
	if binary.BigEndian.Uint32(stored[:]) != checksum.Sum32() {
		return nil, ErrDamaged
	}
	if format := int(binary.BigEndian.Uint16(preamble[len(sealMagic):])); format != Format {
		return nil, FormatError{format}
	}
	return io.NewSectionReader(file, int64(preambleLen), end-int64(preambleLen)), nil
}

// IsUnusable reports whether an error says that a file is gone or damaged, so that trying again is of no use.
func IsUnusable(err error) bool { return errors.Is(err, ErrDamaged) || errors.Is(err, fs.ErrNotExist) }

func writeJSON[T any](f Folder, name string, value T) error {
	return f.WriteSealed(name, func(w io.Writer) error { return json.NewEncoder(w).Encode(value) })
}

func readJSON[T any](f Folder, name string) (value T, _ error) {
	err := f.ReadSealed(name, func(r io.Reader) error { return json.NewDecoder(r).Decode(&value) })
	return value, err
}
