// Package s3store keeps a shared tier's objects in a bucket of Amazon S3, or of a server that
// speaks its protocol. A store is named by a URL:
//
//	s3://BUCKET[/PREFIX][?region=REGION&endpoint=URL&anonymous=true]
//
// Objects are PREFIX/NAME. With anonymous=true no credentials are sought or sent, which is
// how to read a public bucket.
//
// Credentials, and what the URL leaves out, are found as AWS's own tools find them: in the
// environment, the profile, a web identity, or the role of the container or instance. With
// no region anywhere it is us-east-1. A wrong region costs one request, after which the
// store uses the region that the server named.
//
// Reading needs s3:GetObject, and s3:ListBucket, without which S3 refuses a read of a missing
// object instead of saying that it is missing. Writing needs s3:PutObject, s3:DeleteObject
// and s3:AbortMultipartUpload.
//
// S3 has no expiry for a single object. Give the bucket a lifecycle rule that removes old
// objects, and the parts of uploads that a killed process left unfinished.
package s3store
