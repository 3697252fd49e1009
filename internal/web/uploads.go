package web

import (
	"mime/multipart"
	"net/http"
)

// RemoveUploads removes the temporary files of a form that was parsed on r, other
// than the earlier one, which whoever parsed it is still using.
//
// net/http cleans up only after the original request, and nothing leads from a
// request to its copies. So each of our middlewares defers this for the request
// that it passes on, whoever made that copy.
func RemoveUploads(r *http.Request, earlier *multipart.Form) {
	if r.MultipartForm != earlier && r.MultipartForm != nil {
		_ = r.MultipartForm.RemoveAll() // the handler may have moved a file
	}
}
