// Signin is a small service that shares sign-in with an ASP.NET Core app.
//
//	SIGNIN_PASSWORD=choose-one go run ./examples/signin -store ./keys -app shop
//
// It shows who is signed in, and signs out. With SIGNIN_PASSWORD set, it also
// signs in the user "demo", whom every app on the same key ring then trusts.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := run(ctx); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	listen := flag.String("listen", "127.0.0.1:8080", "the address to listen on")
	store := flag.String("store", "memory:", "the directory of the key ring")
	app := flag.String("app", "", "the name that .NET gives to SetApplicationName")
	scheme := flag.String("scheme", cookie.DefaultScheme, "the authentication scheme")
	allowHTTP := flag.Bool("allow-http", false, "leave out Secure, for a browser that refuses it on loopback")
	flag.Parse()

	provider, err := dataprotection.Open(ctx, *store, core.WithApplicationName(*app))
	if err != nil {
		return err
	}
	defer provider.Close()
	auth, err := cookie.New(provider, cookie.Options{Scheme: *scheme, AllowHTTP: *allowHTTP})
	if err != nil {
		return err
	}
	site := &site{auth: auth, scheme: *scheme, password: os.Getenv("SIGNIN_PASSWORD")}

	listener, err := net.Listen("tcp", *listen)
	if err != nil {
		return err
	}
	fmt.Printf("http://%s\n", listener.Addr())
	server := &http.Server{Handler: site.handler(), ReadTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { server.Close() })
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
