// Signin is a small service that shares sign-in and forms with an ASP.NET Core
// app. By itself, it signs in the user "demo", whom every app on the same key
// ring then trusts:
//
//	SIGNIN_PASSWORD=choose-one go run ./examples/signin -store ./keys -app shop
//
// In front of an Identity site, it serves the pages under /go/ and passes every
// other request on, so that the two share one origin:
//
//	go run ./examples/signin -store ./keys -app shop -scheme Identity.Application \
//	  -dotnet http://127.0.0.1:5000 -redis redis://127.0.0.1:6379 -prefix shop: \
//	  -users ./users.db
//
// With -users it checks the security stamp, and refreshes the claims, from Identity's
// own tables. The folder wiring has a shorter program to start a service from.
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/signal"
	"time"

	"github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/antiforgery"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/cookie/redisstore"
	"github.com/dataprotection/dataprotection/core"
)

var (
	listen    = flag.String("listen", "127.0.0.1:8080", "the address to listen on")
	store     = flag.String("store", "memory:", "the directory of the key ring")
	app       = flag.String("app", "", "the name that .NET gives to SetApplicationName")
	scheme    = flag.String("scheme", cookie.DefaultScheme, "the authentication scheme")
	allowHTTP = flag.Bool("allow-http", false, "leave out Secure, for a browser that refuses it on loopback")
	dotnet    = flag.String("dotnet", "", "the URL of a .NET site, to serve everything outside /go/")
	redisURL  = flag.String("redis", "", "the URL of the Redis in which .NET keeps its tickets, if it does")
	usersFile = flag.String("users", "", "the SQLite file of Identity's tables")
	pathBase  = flag.String("path-base", "", "the prefix, such as /go, that a proxy in front of this and .NET strips")
	prefix    = flag.String("prefix", "", "the InstanceName of that cache")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := run(ctx); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	provider, err := dataprotection.Open(ctx, *store, core.WithApplicationName(*app))
	if err != nil {
		return err
	}
	defer provider.Close()
	handler, err := newHandler(provider)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", *listen)
	if err != nil {
		return err
	}
	fmt.Printf("http://%s\n", listener.Addr())
	server := &http.Server{Handler: handler, ReadTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { server.Close() })
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func newHandler(provider *core.Provider) (_ http.Handler, err error) {
	options := cookie.Options{Scheme: *scheme, AllowHTTP: *allowHTTP, PathBase: *pathBase}
	if *usersFile != "" {
		db, err := sql.Open("sqlite", "file:"+url.PathEscape(*usersFile)+"?mode=ro&_pragma=busy_timeout(5000)")
		if err != nil {
			return nil, err
		}
		options.LoadUser = users{db}.load
	}
	if *redisURL != "" {
		if options.Store, err = openTicketStore(); err != nil {
			return nil, err
		}
	}
	s := &site{scheme: *scheme, password: os.Getenv("SIGNIN_PASSWORD"), base: *pathBase}
	if s.auth, err = cookie.New(provider, options); err != nil {
		return nil, err
	}
	if s.guard, err = antiforgery.New(provider, antiforgery.Options{}); err != nil {
		return nil, err
	}
	if *dotnet == "" {
		return s.handler(), nil
	}
	target, err := url.Parse(*dotnet)
	if err != nil || target.Host == "" {
		return nil, errors.New("-dotnet takes a URL such as http://127.0.0.1:5000")
	}
	s.base = "/go"
	mux := http.NewServeMux()
	mux.Handle("/go/", http.StripPrefix(s.base, s.handler()))
	mux.Handle("/", &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.SetXForwarded()
		if r.In.Header.Get("X-Forwarded-Proto") == "https" { // a proxy in front of this one has ended TLS
			r.Out.Header.Set("X-Forwarded-Proto", "https")
		}
		r.Out.Host = r.In.Host // .NET builds its redirects from it
	}})
	return mux, nil
}

func openTicketStore() (*redisstore.Store, error) {
	server, err := redis.ParseURL(*redisURL)
	if err != nil { // which may quote a password
		return nil, errors.New("-redis takes a URL such as redis://127.0.0.1:6379/0")
	}
	server.ContextTimeoutEnabled, server.DialerRetries, server.MaxRetries = true, 1, 1
	return redisstore.New(redis.NewClient(server), redisstore.Options{Prefix: *prefix})
}
