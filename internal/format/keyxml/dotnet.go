package keyxml

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// This file holds each leniency of this package that .NET lacks, as observed on
// ASP.NET Core 10. The test in interop/verdicts holds it to that.

// .NET often trims only these, where this package trims all of Unicode's spaces.
const xmlSpace = " \t\r\n"

// ErrWindowsOnly is the refusal of a key that .NET uses on Windows alone.
var ErrWindowsOnly = errors.New("its algorithms are those of Windows CNG")

// DotNetRefusesRevocation says why .NET would fail the ring for a revocation
// that applies here, or would give it another date.
func (e *Element) DotNetRefusesRevocation() error {
	if e.Revocation == nil {
		return nil
	}
	root := e.Root()
	switch id := root.Child("key").RawAttr("id"); {
	case !e.Revocation.All:
		return refusesID(id)
	case id != "*":
		return errors.New("it has white space around its *")
	}
	return refusesDate(root.Child("revocationDate"))
}

// DotNetRefuses says why .NET could not use a key that opens here. It takes what
// [Key.Revealed] returned.
func (k *Key) DotNetRefuses(revealed *Key) error {
	root, plain := reparse(k.xml), reparse(revealed.xml)
	faults := []error{
		refusesID(root.RawAttr("id")),
		refusesDate(root.Child("creationDate")), refusesDate(root.Child("activationDate")), refusesDate(root.Child("expirationDate")),
		refusesSecrets(root.Child("descriptor")), refusesMasterKey(plain),
	}
	if xmldoc.DotNetRefusesMarkup(k.xml) == nil { // or else it is the element that is refused
		faults = append(faults, xmldoc.DotNetRefusesMarkup(revealed.xml))
	}
	return cmp.Or(cmp.Or(faults...), refusesDescriptor(plain.Child("descriptor"))) // last, since Windows may be there
}

func refusesID(id string) error {
	if strings.ContainsAny(id, "{(") && !strings.Contains(id, "-") {
		return errors.New("its id has brackets and no hyphens")
	}
	return nil
}

// .NET takes all the text inside an element, where this package takes its own.
func refusesDate(date *xmldoc.Node) error {
	ours, _, _ := ticks.Parse(date.Text())
	if theirs, _, err := ticks.Parse(strings.TrimSpace(date.InnerText())); err != nil || !theirs.Equal(ours) {
		return fmt.Errorf("its <%s> holds more than a date", date.Name.Local)
	}
	return nil
}

func refusesBase64(whole, value *xmldoc.Node) error {
	ours := strings.Join(strings.Fields(value.Text()), "")
	if theirs := strings.NewReplacer(" ", "", "\t", "", "\r", "", "\n", "").Replace(whole.InnerText()); theirs != ours {
		return fmt.Errorf("its <%.40s> holds more than base64, such as a note or a no-break space", whole.Name.Local)
	}
	return nil
}

func refusesMasterKey(root *xmldoc.Node) error {
	value := masterKeyValue(root)
	if value.Is("", "value") {
		return refusesBase64(value.Parent(), value)
	}
	return refusesBase64(value, value)
}

func refusesSecrets(descriptor *xmldoc.Node) error {
	for _, secret := range descriptor.Find(IsEncryptedSecret) {
		if err := refusesType("decryptorType", secret); err != nil {
			return err
		}
		if _, known := assemblyOf(secret.Attr("decryptorType")); !known {
			continue
		}
		for _, method := range secret.Find(func(n *xmldoc.Node) bool { return n.Name.Local == "EncryptionMethod" }) {
			// .NET takes any key transport that it does not know for this one.
			if algorithm := method.Attr("Algorithm"); algorithm != method.RawAttr("Algorithm") && !strings.HasSuffix(algorithm, "#rsa-1_5") {
				return errors.New("it has white space around the Algorithm of an <EncryptionMethod>")
			}
		}
		if kid := secret.Child("encryptedKey").Child("kid"); strings.Trim(kid.InnerText(), xmlSpace) != kid.Text() {
			return errors.New("its <kid> holds more than a URL, such as a note or a no-break space")
		}
		for _, name := range []string{"key", "iv", "value"} {
			if value := secret.Child("encryptedKey").Child(name); value != nil {
				if err := refusesBase64(value, value); err != nil {
					return err
				}
			}
		}
		if err := refusesSecrets(secret); err != nil { // null encryption may hold another
			return err
		}
	}
	return nil
}

var standardCipher = lazy.Regexp(`^AES_(128|192|256)_(CBC|GCM)$`)

func refusesDescriptor(outer *xmldoc.Node) error {
	if len(outer.Children) != 1 {
		return errors.New("its outer <descriptor> has more than one element in it")
	}
	if err := refusesType("deserializerType", outer); err != nil {
		return err
	}
	inner := outer.Children[0]
	encryption, validation := inner.Child("encryption"), inner.Child("validation")
	switch strings.TrimPrefix(TypeName(outer.Attr("deserializerType")), descriptorNamespace) {
	case standardDescriptor:
		cipher := encryption.Attr("algorithm")
		if !standardCipher().MatchString(cipher) ||
			strings.HasSuffix(cipher, "CBC") && !slices.Contains([]string{"HMACSHA256", "HMACSHA512"}, validation.Attr("algorithm")) {
			return errors.New("its algorithms are not spelled as .NET's own, such as AES_256_CBC and HMACSHA256")
		}
		if len(inner.Find(func(n *xmldoc.Node) bool { return n.Parent() == inner && n.Is("", "masterKey") })) > 1 {
			return errors.New("it has more than one <masterKey>")
		}
		return nil
	case "Managed" + standardDescriptor:
		if !loadsAlgorithm(encryption.RawAttr("algorithm")) || !loadsAlgorithm(validation.RawAttr("algorithm")) {
			return errors.New("its algorithms are not types that .NET 10 can use, such as Aes and HMACSHA256")
		}
		if strings.Trim(encryption.RawAttr("keyLength"), xmlSpace) != encryption.Attr("keyLength") {
			return errors.New("its keyLength holds more than a number, such as a no-break space")
		}
		if AlgorithmName(encryption.Attr("algorithm")) != "AesCng" {
			return nil
		}
	}
	return ErrWindowsOnly
}
