// App (protect | unprotect) DIRECTORY SECRET [EARLIER SECRET]..., from standard input to standard output.
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.DataProtection.KeyManagement;
using SharedSecretDataProtection;

var services = new ServiceCollection();
try
{
    var setup = services.AddDataProtection().SetApplicationName("shop")
        .PersistKeysToFileSystem(new DirectoryInfo(args[1]))
        .ProtectKeysWithSharedSecret(args[2]);
    foreach (var earlier in args[3..])
    {
        setup.UnprotectKeysWithSharedSecret(earlier);
    }
    if (args[0] == "unprotect")
    {
        setup.DisableAutomaticKeyGeneration();
    }
    var provider = services.BuildServiceProvider();
    // A protector would only log why a key does not open.
    foreach (var key in provider.GetRequiredService<IKeyManager>().GetAllKeys())
    {
        _ = key.Descriptor;
    }
    var protector = provider.GetDataProtector("p");
    var input = Console.In.ReadToEnd();
    Console.Write(args[0] == "protect" ? protector.Protect(input) : protector.Unprotect(input));
    return 0;
}
catch (Exception e)
{
    Console.Error.Write(e.GetBaseException().Message);
    return 1;
}
