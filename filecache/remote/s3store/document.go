package s3store

import "encoding/xml"

// longestDocument bounds an answer in XML. Real ones are of a few kilobytes, with the blanks
// that a server sends while it joins an upload's parts.
const longestDocument = 256 << 10

// errorDocument leaves out the fields in which S3 repeats credentials and what was signed.
type errorDocument struct {
	XMLName xml.Name `xml:"Error"`
	Code    string
	Message string
	Region  string
}

type uploadBegun struct {
	XMLName xml.Name `xml:"InitiateMultipartUploadResult"`
	ID      string   `xml:"UploadId"`
}

type partList struct {
	XMLName xml.Name `xml:"http://s3.amazonaws.com/doc/2006-03-01/ CompleteMultipartUpload"`
	Parts   []part   `xml:"Part"`
}

type part struct {
	Number int `xml:"PartNumber"`
	ETag   string
}

type uploadCompleted struct {
	XMLName xml.Name `xml:"CompleteMultipartUploadResult"`
}

// decode reports whether document is whole, and of the kind that into names.
func decode(document []byte, into any) bool { return xml.Unmarshal(document, into) == nil }
