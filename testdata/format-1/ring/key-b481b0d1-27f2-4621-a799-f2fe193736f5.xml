<?xml version="1.0" encoding="utf-8"?>
<key id="b481b0d1-27f2-4621-a799-f2fe193736f5" version="1">
  <creationDate>2026-12-20T03:16:59.5745021Z</creationDate>
  <activationDate>2026-12-20T03:16:59.5737016Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.5745021Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_256_GCM" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>Ydu/0f9vKPWG/plYJNVg9UA+WQVNFwXyLLh7aQNOWJTQ81S1WE9Ezu6lvGHyMGzHphRL+hKZZgSWcNfAkP34fQ==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>