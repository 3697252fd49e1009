// Encrypts a Data Protection key ring with one shared secret, in the form of the Go package
// xmlencryption/secret. Reference this project; do not paste the file into an application.
// .NET finds a key's decryptor by the name of its assembly, which must be the same everywhere.

#nullable enable

using System;
using System.IO;
using System.Linq;
using System.Security.Cryptography;
using System.Text;
using System.Xml.Linq;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.DataProtection.KeyManagement;
using Microsoft.AspNetCore.DataProtection.XmlEncryption;
using Microsoft.Extensions.DependencyInjection;

// Keys store this version too, and an application with a lower one could not open them.
[assembly: System.Reflection.AssemblyVersion("1.0.0.0")]

namespace SharedSecretDataProtection;

/// <summary>Turns on encryption at rest with a shared secret.</summary>
public static class SharedSecretExtensions
{
    /// <summary>Encrypts new keys with a secret, and opens the keys that are under it.</summary>
    /// <param name="builder">What AddDataProtection returned.</param>
    /// <param name="secret">32 random bytes in base64 or hex, from <c>openssl rand -base64 32</c>.</param>
    /// <exception cref="ArgumentException">The secret is missing, or is anything else.</exception>
    public static IDataProtectionBuilder ProtectKeysWithSharedSecret(this IDataProtectionBuilder builder, string? secret)
    {
        var encryptor = new SharedSecret(secret);
        builder.Services.AddSingleton(encryptor);
        builder.Services.Configure<KeyManagementOptions>(options => options.XmlEncryptor = encryptor);
        return builder;
    }

    /// <summary>Also opens the keys that are under another secret. Call it once for each.</summary>
    /// <inheritdoc cref="ProtectKeysWithSharedSecret"/>
    public static IDataProtectionBuilder UnprotectKeysWithSharedSecret(this IDataProtectionBuilder builder, string? secret)
    {
        builder.Services.AddSingleton(new SharedSecret(secret));
        return builder;
    }
}

/// <summary>The class that stored keys name. Data Protection makes it; applications need not.</summary>
public sealed class SecretXmlDecryptor(IServiceProvider services) : IXmlDecryptor
{
    /// <inheritdoc/>
    public XElement Decrypt(XElement encryptedElement)
    {
        var fingerprint = encryptedElement.Element("fingerprint")?.Value.Trim() ?? "";
        var secret = services.GetServices<SharedSecret>().FirstOrDefault(given => given.Fingerprint == fingerprint);
        if (secret is null)
        {
            var printable = string.Concat(fingerprint.Where(char.IsAsciiHexDigit).Take(16));
            throw new CryptographicException($"The key needs the secret with the fingerprint {printable}, which was not given.");
        }
        return secret.Decrypt(Convert.FromBase64String(encryptedElement.Element("value")?.Value ?? ""));
    }
}

internal sealed class SharedSecret : IXmlEncryptor
{
    private const int SecretSize = 32, KeySize = 32, FingerprintSize = 8, NonceSize = 12, TagSize = 16;

    private readonly byte[] key;

    public SharedSecret(string? text)
    {
        var secret = Decode(text ?? "");
        // Bytes that are all ASCII are a password or a placeholder.
        if (secret.Length != SecretSize || Ascii.IsValid(secret))
        {
            throw new ArgumentException(
                "The secret must be 32 random bytes in base64 or hex, and not a password. Make one with: openssl rand -base64 32");
        }
        var derived = HKDF.Expand(HashAlgorithmName.SHA256, secret, KeySize + FingerprintSize, "SharedSecretDataProtection.v1"u8.ToArray());
        key = derived[..KeySize];
        Fingerprint = Convert.ToHexString(derived[KeySize..]).ToLowerInvariant();
    }

    public string Fingerprint { get; }

    public EncryptedXmlInfo Encrypt(XElement plaintextElement)
    {
        var plaintext = Encoding.UTF8.GetBytes(plaintextElement.ToString(SaveOptions.DisableFormatting));
        var value = new byte[NonceSize + plaintext.Length + TagSize];
        var parts = value.AsSpan();
        RandomNumberGenerator.Fill(parts[..NonceSize]);
        using var gcm = new AesGcm(key, TagSize);
        gcm.Encrypt(parts[..NonceSize], plaintext, parts[NonceSize..^TagSize], parts[^TagSize..]);
        CryptographicOperations.ZeroMemory(plaintext);

        var encrypted = new XElement("encryptedKey",
            new XElement("fingerprint", Fingerprint),
            new XElement("value", Convert.ToBase64String(value)));
        return new EncryptedXmlInfo(encrypted, typeof(SecretXmlDecryptor));
    }

    public XElement Decrypt(ReadOnlySpan<byte> value)
    {
        if (value.Length < NonceSize + TagSize)
        {
            throw new CryptographicException("The encrypted key is cut off.");
        }
        var plaintext = new byte[value.Length - NonceSize - TagSize];
        using var gcm = new AesGcm(key, TagSize);
        gcm.Decrypt(value[..NonceSize], value[NonceSize..^TagSize], value[^TagSize..], plaintext);
        var element = XElement.Load(new MemoryStream(plaintext));
        CryptographicOperations.ZeroMemory(plaintext);
        return element;
    }

    // Takes the same spellings as the Go package, and returns no bytes for any other.
    private static byte[] Decode(string text)
    {
        text = string.Concat(text.Where(c => !char.IsWhiteSpace(c))).Trim('\uFEFF', '\u001A').Trim('"', '\'');
        if (text.Length == 2 * SecretSize && text.All(char.IsAsciiHexDigit))
        {
            return Convert.FromHexString(text);
        }
        var base64 = text.Replace('-', '+').Replace('_', '/') + (text.EndsWith('=') ? "" : "=");
        var secret = new byte[SecretSize];
        return Convert.TryFromBase64String(base64, secret, out _) && Convert.ToBase64String(secret) == base64 ? secret : [];
    }
}
