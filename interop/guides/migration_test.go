package guides

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
)

func followMigrationPage(o *operator) {
	const heading = "Cutting over with no downtime"
	steps := readPage(o.t, "migration.md", map[string]int{heading: 5})[heading]
	o.in("plaintext", func(o *operator) { cutOver(o, steps, "") })
	o.in("certificate", func(o *operator) { cutOver(o, steps, testcert.New(o.t).URL(o.t)) })
	o.in("vault", func(o *operator) { cutOver(o, steps, testvault.Start(o.t).URL(testvault.Key)) })
}

// encrypted makes the changes that the page gives for an encrypted ring.
func encrypted(steps section) (changed section) {
	changes := strings.NewReplacer("--allow-plaintext", "--encryptor $KEY", "keys create", "keys create --encryptor $KEY")
	for _, block := range steps {
		changed = append(changed, strings.Split(changes.Replace(strings.Join(block, "\n")), "\n"))
	}
	return changed
}

var successorTime = regexp.MustCompile(`activate at (\S+Z)`)

func activationIn(o *operator, message string) string {
	match := successorTime.FindStringSubmatch(message)
	if match == nil {
		o.t.Fatalf("%q gives no time", message)
	}
	return match[1]
}

func cutOver(o *operator, steps section, key string) {
	old, next := o.newDirectory(), "sqlite:"+filepath.Join(o.t.TempDir(), "new.db")+"?create=true"
	o.variables = map[string]string{"OLD": old, "NEW": next, "KEY": key}
	var keys, flags []string
	if key != "" {
		steps, keys, flags = encrypted(steps), []string{key}, []string{"--encryptor", key}
	}
	check, makeSuccessor, copyRing, catchUp, goBack := steps[0], steps[1], steps[2], steps[3], steps[4]
	early := o.signIn(old, append(flags, "--lifetime", "8d")...)

	o.variables["TIME"] = activationIn(o, o.finds(check[0], "no-successor", "").Message)
	o.run(makeSuccessor...)
	o.run(check...)
	o.run(copyRing...)
	cookies := accepted(early, o.signIn(next, flags...))
	o.reads(old, cookies, keys...)
	o.reads(next, cookies, keys...)

	// When the first key has expired, neither side has had to make one.
	later := time.Now().AddDate(0, 0, 9).UTC().Format(time.RFC3339)
	for _, store := range []string{old, next} {
		o.dotnet.MustRun("", append([]string{"keys", "roll", "--at", later, "--store", store}, flags...)...)
	}
	if output := o.run(catchUp...) + o.run(goBack...); strings.Count(output, "Wrote 0 elements") != 2 {
		o.t.Fatalf("a side made a key:\n%s", output)
	}

	// A revocation during the rollout, after which each side makes a key.
	o.run("dpctl keys revoke --store env:OLD --all-before now")
	o.dotnet.MustRun("", append([]string{"keys", "create", "--store", next, "--activation", time.Now().UTC().Format(time.RFC3339Nano)}, flags...)...)
	cookies = accepted(o.signIn(old, flags...), o.signIn(next, flags...)).butNot(early)
	o.run(catchUp...)
	o.run(goBack...)
	o.reads(old, cookies, keys...)
	must.Succeed(o.t, os.RemoveAll(old))
	o.reads(next, cookies, keys...)
}
