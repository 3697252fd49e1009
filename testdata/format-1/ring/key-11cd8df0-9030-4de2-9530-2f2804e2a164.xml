<?xml version="1.0" encoding="utf-8"?>
<key id="11cd8df0-9030-4de2-9530-2f2804e2a164" version="1">
  <creationDate>2026-12-20T03:16:59.5399391Z</creationDate>
  <activationDate>2026-12-20T03:16:59.5391586Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.5399391Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_192_GCM" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>Ri5m0fjfYk7frnipJuQVuvflbynygWeOSZK/EbrFKS4hTrZXRP6zfuZLKw3+3PTQsOVKKQePBGgp3mV6JrL9Zg==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>