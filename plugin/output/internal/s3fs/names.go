package s3fs

import (
	"io/fs"
	"strings"
)

// A key may have elements that no path has: an empty one, as in bmp//a, and "." and "..". Such an element
// gets this mark in front as its name. So does one that differs from those only by marks in front, which
// keeps any two keys apart.
const mark = "%"

func needsMark(element string) bool {
	rest := strings.TrimLeft(element, mark)
	return rest == "" || rest == "." || rest == ".."
}

// nameOf returns the name in a path for an element of a key.
func nameOf(element string) string {
	if needsMark(element) {
		return mark + element
	}
	return element
}

// keyOf undoes [nameOf] for each name in a path.
func keyOf(path string) (key string, isValid bool) {
	if path == "." {
		return "", true
	}
	elements := strings.Split(path, "/")
	for i, name := range elements {
		if needsMark(name) {
			elements[i] = strings.TrimPrefix(name, mark)
		}
	}
	return strings.Join(elements, "/"), fs.ValidPath(path)
}

// prefixOf returns what the keys in the folder at a valid path begin with.
func prefixOf(path string) string {
	if path == "." {
		return ""
	}
	key, _ := keyOf(path)
	return key + "/"
}
