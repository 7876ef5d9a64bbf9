package journal_test

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

const brief = 5 * time.Millisecond

func TestAReaderFollowsOverPartsAndRuns(t *testing.T) {
	inRig(t, 0, func(r *rig) {
		r.config.MaxBytes = 800_000
		r.start()
		reader := r.fromOldest()
		for _, restart := range []func(){r.stop, r.kill, r.stop} {
			first := r.appended + 1
			r.write(150, brief)
			assert.Equal(r.t, series(first, r.appended), r.numbers(reader))
			restart()
			r.start()
		}
		assert.Greater(r.t, len(r.partFiles()), 4, "only restarts began parts")
		assert.Equal(r.t, series(1, 450), r.numbers(r.fromOldest()))
	})
}

func TestLargeBlocksAreReadAheadOverPartsAndFaults(t *testing.T) {
	inRig(t, 0, func(r *rig) {
		r.config.MaxBytes = 8 << 20
		r.start()
		for range 60 {
			r.write(50, 0)
			wait(brief)
		}
		r.stop()
		reader := r.fromOldest()
		defer reader.Close()
		r.disk.SetFailureRate(0.2)
		for next := uint64(1); next <= r.appended; {
			e, err := reader.Peek()
			if _, isOfDisk := errors.AsType[*fs.PathError](err); isOfDisk {
				continue
			}
			require.NoError(r.t, err)
			require.NotEqual(r.t, journal.Damage, e.Kind)
			if e.Kind == journal.Frames {
				require.Equal(r.t, dataOf(next), e.Data)
				next++
			}
			reader.Pass()
		}
	})
}

func TestAReaderStartsAtAnyMark(t *testing.T) {
	inRig(t, 0, func(r *rig) {
		r.config.MaxBytes = 400_000
		r.start()
		for range 20 {
			r.write(3, 0) // These share a block.
			wait(40 * time.Millisecond)
		}
		r.stop()
		next := uint64(1)
		for reader := r.fromOldest(); next <= r.appended; reader.Pass() {
			require.Equal(r.t, series(next, r.appended), r.numbers(r.folder.Read(reader.Mark())))
			e, err := reader.Peek()
			require.NoError(r.t, err)
			next = max(next, e.Seq+1)
		}
	})
}

func TestATornEndIsCutOff(t *testing.T) {
	for _, missing := range []int{1, 500, 1030} {
		inRig(t, 0, func(r *rig) {
			r.start()
			r.write(5, brief)
			r.kill()
			content, err := r.disk.ReadFile(r.partFiles()[0])
			require.NoError(r.t, err)
			r.disk.WriteFile(r.partFiles()[0], content[:len(content)-missing])
			reader := r.fromOldest()
			assert.Equal(r.t, series(1, 4), r.numbers(reader))
			r.start()
			r.write(1, brief)
			assert.Contains(r.t, r.logged(), "Cut off a torn end")
			assert.Equal(r.t, []uint64{6}, r.numbers(reader))
		})
	}
}

func TestAnyFlippedByteCostsAtMostOneStream(t *testing.T) {
	const perStream = 3
	inRig(t, 0, func(r *rig) {
		r.start()
		for range 4 {
			r.write(perStream, brief)
			wait(500 * time.Millisecond)
		}
		r.stop()
		r.start()
		r.stop()
		path := r.partFiles()[0]
		for offset := 0; offset < int(r.contents().Parts[0].Bytes); offset += 11 {
			r.disk.FlipByte(path, offset)
			got := r.numbers(r.fromOldest())
			r.disk.FlipByte(path, offset)
			at := slices.Index(got, damage)
			require.GreaterOrEqual(r.t, at, 0, "damage at %d is not reported", offset)
			lost := r.appended - uint64(len(got)-1)
			require.LessOrEqual(r.t, lost, uint64(perStream))
			require.Equal(r.t, slices.Concat(series(1, uint64(at)), []uint64{damage}, series(uint64(at)+lost+1, r.appended)), got)
		}
	})
}

func TestDamageJustBeforeACleanStopIsNoTornEnd(t *testing.T) {
	inRig(t, 0, func(r *rig) {
		r.start()
		r.write(2, brief)
		r.stop()
		r.disk.FlipByte(r.partFiles()[0], 1800)
		assert.Equal(r.t, []uint64{1, damage}, r.numbers(r.fromOldest()))
	})
}

func TestDamageJustBeforeAKillIsNoTornEnd(t *testing.T) {
	inBody, inHead := 1, 1030
	for _, fromEnd := range []int{inBody, inHead} {
		inRig(t, 0, func(r *rig) {
			r.start()
			r.write(2, brief)
			r.kill()
			r.disk.FlipByte(r.partFiles()[0], int(r.contents().Parts[0].Bytes)-fromEnd)
			r.start()
			r.write(1, brief)
			assert.Equal(r.t, []uint64{1, damage, 3}, r.numbers(r.fromOldest()))
			assert.NotContains(r.t, r.logged(), "torn")
		})
	}
}

func TestAMissingPartIsDamage(t *testing.T) {
	inRig(t, 0, func(r *rig) {
		for range 3 {
			r.start()
			r.write(1, brief)
			r.stop()
		}
		r.disk.RemoveAll(r.partFiles()[1])
		assert.Equal(r.t, []uint64{1, damage, 3}, r.numbers(r.fromOldest()))
	})
}

func TestAPowerCutLosesOnlyWhatCameWithinTheSyncInterval(t *testing.T) {
	for seed := range uint64(20) {
		inRig(t, seed, func(r *rig) {
			r.start()
			r.write(25, 100*time.Millisecond)
			r.disk.PowerCut()
			r.kill()
			r.folder.Disk = r.disk.Start()
			r.start()
			assert.Equal(r.t, series(1, 15), r.numbers(r.fromOldest())[:15])
			assert.True(r.t, r.lastHeader().AfterPowerCut)
		})
	}
}

func TestAPowerCutAfterAQuietSpellLeavesNoDamage(t *testing.T) {
	for seed := range uint64(5) {
		inRig(t, seed, func(r *rig) {
			r.start()
			r.write(1, time.Minute+time.Second/2)
			r.disk.PowerCut()
			r.kill()
			r.folder.Disk = r.disk.Start()
			r.start()
			assert.Equal(r.t, []uint64{1}, r.numbers(r.fromOldest()))
		})
	}
}

func TestNeitherAKillNorARebootIsAPowerCut(t *testing.T) {
	inRig(t, 0, func(r *rig) {
		r.start()
		r.kill()
		r.start()
		assert.False(r.t, r.lastHeader().AfterPowerCut)
		r.stop()
		r.disk.PowerCut()
		r.folder.Disk = r.disk.Start()
		r.start()
		assert.False(r.t, r.lastHeader().AfterPowerCut)
	})
}

func TestAFailingDiskHoldsWritersBackAndLosesNothing(t *testing.T) {
	for _, isFull := range []bool{true, false} {
		inRig(t, 0, func(r *rig) {
			setFailing := r.disk.SetReadOnly
			if isFull {
				setFailing = r.disk.SetFull
			}
			r.start()
			r.write(2, brief)
			setFailing(true)
			var writing sync.WaitGroup
			writing.Go(func() { r.write(8, brief) })
			wait(time.Minute)
			require.ErrorContains(r.t, r.writer.Fault(), "cannot write the journal")
			assert.Less(r.t, r.writer.Unwritten(), 2000, "entries are taken that cannot be written")
			assert.Contains(r.t, r.logged(), "routers are held back")
			setFailing(false)
			writing.Wait()
			require.NoError(r.t, r.writer.Fault())
			assert.Equal(r.t, series(1, 10), r.numbers(r.fromOldest()))
		})
	}
}

func TestMaxBytesHoldsWritersBackUntilThePipelineHasPassed(t *testing.T) {
	inRig(t, 0, func(r *rig) {
		r.config.MaxBytes = 200_000
		r.start()
		own, lagging := r.fromOldest(), r.fromOldest()
		var writing sync.WaitGroup
		writing.Go(func() { r.write(1000, brief) })
		var got []uint64
		for rounds := 0; len(got) < 1000; rounds++ {
			wait(time.Minute)
			require.LessOrEqual(r.t, r.contents().Bytes(), r.config.MaxBytes)
			require.Less(r.t, rounds, 100, "nothing is deleted")
			got = append(got, r.numbers(own)...)
			r.passAll()
		}
		writing.Wait()
		assert.Equal(r.t, series(1, 1000), got)
		assert.Contains(r.t, r.logged(), "has reached max_bytes")
		_, err := lagging.Peek()
		assert.ErrorIs(r.t, err, journal.ErrDeleted)
	})
}

func TestMaxAgeDeletesOnlyWhatThePipelineHasPassed(t *testing.T) {
	inRig(t, 0, func(r *rig) {
		r.config.MaxAge = 80 * time.Second
		r.start()
		r.write(200, time.Second)
		assert.Equal(r.t, series(1, 200), r.numbers(r.fromOldest()))
		r.passAll()
		assert.InDelta(r.t, 85, time.Since(r.folder.Oldest(r.contents())).Seconds(), 6)
	})
}

func TestTheWriterGoesOnInAFolderThatWasRemoved(t *testing.T) {
	inRig(t, 0, func(r *rig) {
		r.start()
		r.write(1, brief)
		r.disk.RemoveAll(r.folder.Path)
		wait(3 * time.Second)
		r.write(1, brief)
		assert.Equal(r.t, []uint64{2}, r.numbers(r.fromOldest()))
		assert.Contains(r.t, r.logged(), "has removed the part")
		assert.Subset(r.t, r.disk.Files(r.folder.Path), []string{"/journal/lock", "/journal/in-use"})
		_, err := journal.OpenWriter(journal.Config{Folder: r.folder}, r)
		assert.ErrorIs(r.t, err, journal.LockedError{})
	})
}

func TestOnARealDisk(t *testing.T) {
	folder := journal.Folder{Disk: journal.OS{}, Path: t.TempDir()}
	config, r := journal.Config{Folder: folder, MaxBytes: 1 << 20, SyncInterval: time.Second}, &rig{t: t}
	writer, err := journal.OpenWriter(config, r)
	require.NoError(t, err)
	_, err = journal.OpenWriter(config, r)
	require.ErrorIs(t, err, journal.LockedError{InThisProcess: true})

	changes, stop, err := folder.Disk.Watch(folder.Path)
	require.NoError(t, err)
	defer stop()
	var running sync.WaitGroup
	running.Go(func() { writer.Run(context.Background()) })
	writer.Append(&journal.Entry{Kind: journal.Frames, Seq: 1, Data: dataOf(1)})
	reader := folder.Read(journal.Mark{Position: writer.Start()})
	defer reader.Close()
	for len(r.numbers(reader)) == 0 {
		<-changes
	}
	writer.Finish()
	running.Wait()
	writer.Close()

	second, err := journal.OpenWriter(config, r)
	require.NoError(t, err)
	second.Close()
}

func TestASealedFileIsReadOnlyIfItIsWhole(t *testing.T) {
	folder := journal.Folder{Disk: journal.OS{}, Path: t.TempDir()}
	require.NoError(t, folder.WriteSealed("file", func(w io.Writer) error {
		_, err := io.WriteString(w, "content")
		return err
	}))
	var got []byte
	read := func(r io.Reader) (err error) {
		got, err = io.ReadAll(r)
		return err
	}
	require.NoError(t, folder.ReadSealed("file", read))
	assert.Equal(t, "content", string(got))

	path := folder.Path + "/file"
	whole, err := os.ReadFile(path)
	require.NoError(t, err)
	for i := range whole {
		flipped := slices.Clone(whole)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, whole[:i]} {
			require.NoError(t, os.WriteFile(path, damaged, 0o600))
			require.ErrorIs(t, folder.ReadSealed("file", read), journal.ErrDamaged)
		}
	}
}
