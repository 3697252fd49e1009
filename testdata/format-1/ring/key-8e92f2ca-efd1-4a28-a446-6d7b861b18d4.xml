<?xml version="1.0" encoding="utf-8"?>
<key id="8e92f2ca-efd1-4a28-a446-6d7b861b18d4" version="1">
  <creationDate>2026-12-20T03:16:59.6151077Z</creationDate>
  <activationDate>2026-12-20T03:16:59.6140869Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.6151077Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_256_CBC" />
      <validation algorithm="HMACSHA256" />
      <encryptedSecret decryptorType="Azure.Extensions.AspNetCore.DataProtection.Keys.AzureKeyVaultXmlDecryptor, Azure.Extensions.AspNetCore.DataProtection.Keys" xmlns="http://schemas.asp.net/2015/03/dataProtection"><encryptedKey xmlns=""><kid>https://vectors.vault.example/keys/ring/a02eae9e91c227c3787d0ae0fb15aa85</kid><key>QRpzkOhUh5qKfl9ISInu6HYZSZJeMin//yTbTnBDmUaJuzDQ4nqjDtecI+JJ+GFTSghdbucWIGX4MLlbzV8+Ao4/bS6ceCdAHD7xwWOLbDBNxFHLeWT5tWCpPLltlac+ZWqYZRRZU8x0SILTmX7MuMWKq5felzvPSBCXIhk/RBtyO7poHCpjRG3rnpLQuPZ0l4n4rd9ll6XTfbEs6jqtwVjX24f8NSrB2cB0Ek1ImYf5pke+9+m+RQZ1gB80gmKF3fMiFHtDXU4ttppGtLABDPqcOfqxo+R1Z0VLpms64QoGwBiKY189Z2kHUdfWASs+U6z7VASKFXimzPwPm1n3Zg==</key><iv>UU+FIQIiBgJPnp7IHKst2w==</iv><value>ZoHbrTpF64emm5GgBsM7M6NRrz/mMm+Lft8Tmw3fLQRVU1hBR7DPvIqnSkFmyCJrUg/S8fW2eGZg+hxr0coknoXbphwSdXdsHYTP9M3gPSCHiQfO8bMK2vx2uLO0bgE6ji02ilkM2zzRP+e2ui0h2NKBuFCunQkLJP2YY2hIOEk+yATGYieZE4rmHhnUqGoRvVz2huqmskXyZtXzH0/71BBQ1kAwQKK0K76kgFQiQKxwCsgVsPMsDOiNXYx1ZKOWx0goXRgBlRzZxv1pqAqgOKPuijxOZkEIrakMlxFvhe/cLBC3AKw/cMJeZe6Yg7O7</value></encryptedKey></encryptedSecret>
    </descriptor>
  </descriptor>
</key>