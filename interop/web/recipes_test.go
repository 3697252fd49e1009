package web

import (
	"io"
	"net/http"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/labstack/echo/v4"

	"github.com/dataprotection/dataprotection/antiforgery"
	"github.com/dataprotection/dataprotection/cookie"
)

// These are the recipes of docs/sign-in/frameworks.md. Each serves page at /, and
// at /admin to that role.
type recipe func(auth *cookie.Authenticator, guard *antiforgery.Guard, page http.HandlerFunc) http.Handler

// withSignOut stands in for that of docs/cookies.md, which examples/signin tests.
func withSignOut(auth *cookie.Authenticator, site http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", site)
	mux.HandleFunc("POST /signout", auth.SignOut)
	return mux
}

func withChi(auth *cookie.Authenticator, guard *antiforgery.Guard, page http.HandlerFunc) http.Handler {
	r := chi.NewRouter()
	r.Use(auth.Middleware, guard.Middleware)
	r.With(auth.RequireRole("admin")).Get("/admin", page)
	r.HandleFunc("/", page)
	return withSignOut(auth, r)
}

func withEcho(auth *cookie.Authenticator, guard *antiforgery.Guard, handler http.HandlerFunc) http.Handler {
	page := func(c echo.Context) error {
		handler(c.Response(), c.Request())
		return nil
	}
	e := echo.New()
	e.Use(echo.WrapMiddleware(auth.Middleware), echo.WrapMiddleware(guard.Middleware))
	e.GET("/admin", page, echo.WrapMiddleware(auth.RequireRole("admin")))
	e.Any("/", page)
	return withSignOut(auth, e)
}

func adapt(middleware func(http.Handler) http.Handler) gin.HandlerFunc {
	return func(c *gin.Context) {
		middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			c.Request = r
			c.Next()
		})).ServeHTTP(c.Writer, c.Request)
		c.Abort() // or gin would go on after a refusal
	}
}

// streamed writes the page through c.Stream, which needs CloseNotify.
func streamed(handler http.HandlerFunc) gin.HandlerFunc {
	return func(c *gin.Context) {
		c.Stream(func(io.Writer) bool {
			handler(c.Writer, c.Request)
			return false
		})
	}
}

func aroundGin(auth *cookie.Authenticator, guard *antiforgery.Guard, handler http.HandlerFunc) http.Handler {
	page := streamed(handler)
	g := gin.New()
	g.GET("/admin", adapt(auth.RequireRole("admin")), page)
	g.Any("/", page)
	return withSignOut(auth, auth.Middleware(guard.Middleware(g)))
}

func insideGin(auth *cookie.Authenticator, guard *antiforgery.Guard, handler http.HandlerFunc) http.Handler {
	page := streamed(handler)
	g := gin.New()
	g.Use(adapt(auth.Middleware), adapt(guard.Middleware))
	g.GET("/admin", adapt(auth.RequireRole("admin")), page)
	g.Any("/", page)
	return g
}
