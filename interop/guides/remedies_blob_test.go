package guides

import (
	"os"
	"path/filepath"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

// .NET takes a key file that was uploaded as the blob for an empty ring, and
// adds its own keys inside that <key>.
func rescueAKeyFileThatBecameTheBlob(r repair) {
	const container, name = "rings", "keys.xml"
	ctx, connection := r.t.Context(), testservice.Azurite(r.t).ConnectionString
	client, err := azblob.NewClientFromConnectionString(connection, nil)
	must.Succeed(r.t, err)
	_, err = client.CreateContainer(ctx, container, nil)
	must.Succeed(r.t, err)
	_, err = client.UploadBuffer(ctx, container, name, []byte(r.ring.read(r.earlier)), nil)
	must.Succeed(r.t, err)
	r.dotnet = r.dotnet.WithEnv("AZURE_STORAGE_CONNECTION_STRING=" + connection)
	inUse := r.signIn("azblob://" + container + "/" + name)

	downloads := r.newFolder(r.operator)
	file, err := os.OpenFile(filepath.Join(downloads.dir, name), os.O_CREATE|os.O_RDWR, 0o600)
	must.Succeed(r.t, err)
	_, err = client.DownloadFile(ctx, container, name, file, nil)
	must.Succeed(r.t, err)
	must.Succeed(r.t, file.Close())

	r.variables["RING"], r.variables["NEW"] = downloads.dir, "azblob://"+container+"/mended.xml"
	r.variables["AZURE_STORAGE_CONNECTION_STRING"] = connection
	r.finds(checkRing, "nested-ring", "dpctl migrate")
	r.run(move)
	r.reads(r.variables["NEW"], accepted(inUse, r.earlierCookie))
}
