package journal

import (
	"encoding/json"
	"errors"
	"io"
	"os"
)

// openPart is the part that is being written.
type openPart struct {
	file File
	// end and size are the position and the offset of the next block.
	end  Position
	size int64
}

// createPart makes a part that has its header, and would outlast a power cut.
func (f Folder) createPart(number uint32, header *PartHeader) (*openPart, error) {
	header.Format = Format
	body, err := json.Marshal(header)
	if err != nil {
		return nil, err
	}
	b := block{kind: blockHeader, position: StartOf(number), length: 1, body: body}
	content := b.append(nil)
	// An earlier attempt may have got this far, and a reader may have its file open.
	if _, err = f.Header(number); err == nil {
		err = f.Disk.SyncFolder(f.Path)
	} else if IsUnusable(err) {
		err = f.replace(partName(number), func(w io.Writer) error {
			_, err := w.Write(content)
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	file, err := f.Disk.OpenFile(f.file(partName(number)), os.O_WRONLY)
	if err != nil {
		return nil, err
	}
	return &openPart{file: file, end: b.end(), size: int64(len(content))}, nil
}

// sealPart cuts off the torn end of an earlier run's part, and syncs the rest. A process that dies leaves at most the beginning
// of a block, and only a power cut leaves anything else. Without one that is damage, which stays, and the end is then unknown.
func (f Folder) sealPart(number uint32, afterPowerCut bool) (end Position, cutBytes int64, _ error) {
	file, err := f.Disk.OpenFile(f.file(partName(number)), os.O_RDWR)
	if err != nil {
		return 0, 0, err
	}
	defer file.Close()
	end = StartOf(number)
	scanner := newBlockScanner(file, number)
	b, err := scanner.next()
	for ; err == nil; b, err = scanner.next() {
		end = b.end()
	}
	if !errors.Is(err, io.EOF) {
		return 0, 0, err
	}
	if scanner.hasSkipped && !afterPowerCut {
		return unknownEndOf(number), 0, file.Sync()
	}
	if cutBytes = scanner.size - scanner.offset; cutBytes > 0 {
		if err := file.Truncate(scanner.offset); err != nil {
			return 0, 0, err
		}
	}
	return end, cutBytes, file.Sync()
}
