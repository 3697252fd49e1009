package awss3

import (
	"bytes"
	"compress/gzip"
	"crypto/fips140"
	"crypto/md5"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const (
	prolog = "\ufeff" + `<?xml version="1.0" encoding="utf-8"?>` + "\n"

	maxObjectSize  = xmldoc.MaxElementSize
	maxElementSize = maxObjectSize - len(prolog)

	hashField = "md5-hash"
	nameField = "xml-friendly-name"
)

var gzipMagic = []byte{0x1f, 0x8b}

// encode does not compress, so that nothing depends on a header that a server
// or a copy may drop.
func encode(element []byte) ([]byte, error) {
	if len(element) > maxElementSize {
		return nil, xmldoc.ErrTooLarge
	}
	return slices.Concat([]byte(prolog), element), nil
}

func hashOf(body []byte) string { return fmt.Sprintf("%x", checksum(body)) }

// checksum is S3's and .NET's check against corruption, not against forgery, so
// FIPS mode has no say in it.
func checksum(body []byte) (sum [md5.Size]byte) {
	fips140.WithoutEnforcement(func() { sum = md5.Sum(body) })
	return sum
}

func uploadOf(name string, element core.Element) upload {
	metadata := map[string]string{hashField: hashOf(element.XML)}
	if element.Name != "" {
		metadata[nameField] = element.Name
	}
	return upload{name: name, body: element.XML, metadata: metadata}
}

// An object is an element, checked and unpacked.
type object struct {
	key, etag string
	underKMS  bool
	xml       string
	notXML    error
	// Content-Encoding, which .NET goes by, does not say what the body is.
	mislabelled bool
}

// decode fails only for what may be gone at the next fetch, with the ETag unchanged:
// damage in transit, or a hash that is mended.
func decode(key string, stored download) (*object, error) {
	if len(stored.body) > maxObjectSize {
		return nil, xmldoc.ErrTooLarge
	}
	if hash := stored.Metadata[hashField]; hash != "" && !strings.EqualFold(hash, hashOf(stored.body)) {
		return nil, errors.New("its content does not match its " + hashField)
	}
	xml, zipped := stored.body, bytes.HasPrefix(stored.body, gzipMagic)
	if zipped {
		reader, err := gzip.NewReader(bytes.NewReader(stored.body))
		if err == nil {
			xml, err = readBounded(reader)
		}
		if err != nil {
			return nil, fmt.Errorf("it cannot be unzipped: %w", err)
		}
		if len(xml) > maxObjectSize {
			return nil, fmt.Errorf("once unzipped, %w", xmldoc.ErrTooLarge)
		}
	}
	_, notXML := xmldoc.Parse(xml) // a verdict that lasts as long as the ETag
	return &object{
		key: key, etag: aws.ToString(stored.ETag), underKMS: isKMS(stored.ServerSideEncryption), xml: string(xml), notXML: notXML,
		mislabelled: zipped != strings.Contains(aws.ToString(stored.ContentEncoding), "gzip"),
	}, nil
}
