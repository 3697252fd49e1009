package guides

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
)

// openCertificateFiles has .NET make a ring with each unusual PFX. The same
// file opens it here, or else the error's remedy does.
func openCertificateFiles(o *operator) {
	const password = "sésame"
	read := func(name string) []byte {
		data, err := os.ReadFile("../../xmlencryption/certificate/testdata/" + name)
		must.Succeed(o.t, err)
		return data
	}
	const check = "dpctl check --store $RING --encryptor $CERT"
	begin := func(o *operator, pfx []byte) (path string) {
		ring, path := o.newDirectory(), testcert.WriteFile(o.t, "ring.pfx", pfx)
		o.variables = map[string]string{"RING": ring, "CERT": "cert:" + path, "DPCTL_CERT_PASSWORD": password}
		o.dotnet = o.dotnet.WithEnv("DPREF_CERT_PASSWORD=" + password)
		o.signIn(ring, "--encryptor", "cert:"+path)
		return path
	}
	for name, pfx := range map[string][]byte{
		"trailing zeros":                 append(read("chain.pfx"), make([]byte, 100)...),
		"no MAC":                         read("no-mac.pfx"),
		"a SHA-384 MAC":                  read("sha384.pfx"),
		"a negative serial in the chain": read("negative-issuer.pfx"),
	} {
		o.in(name, func(o *operator) {
			begin(o, pfx)
			o.run(check)
		})
	}

	md5 := read("md5.pfx")
	o.in("an MD5 MAC", func(o *operator) {
		if _, err := exec.LookPath("openssl"); err != nil {
			o.t.Skip("the remedy needs openssl")
		}
		const remedy = "openssl pkcs12 -legacy -in FILE -out cert.pem"
		path := begin(o, md5)
		o.fails(check, remedy)
		args := strings.Fields(strings.Replace(remedy, "FILE", filepath.Base(path), 1))
		convert := exec.CommandContext(o.t.Context(), args[0], append(args[1:], "-passin", "pass:"+password, "-passout", "pass:"+password)...)
		convert.Dir = filepath.Dir(path)
		must.Succeed(o.t, convert.Run())
		o.variables["CERT"] = "cert:" + filepath.Join(convert.Dir, "cert.pem")
		o.run(check)
	})
}
