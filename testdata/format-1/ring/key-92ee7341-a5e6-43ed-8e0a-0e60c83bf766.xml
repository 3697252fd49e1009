<?xml version="1.0" encoding="utf-8"?>
<key id="92ee7341-a5e6-43ed-8e0a-0e60c83bf766" version="1">
  <creationDate>2026-12-20T03:16:59.4289145Z</creationDate>
  <activationDate>2026-12-20T03:16:59.4286543Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.4289145Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_256_CBC" />
      <validation algorithm="HMACSHA256" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>2ObY93n0iF2BT5s6R/R6chQrgRcUYBfF9ZdpoALtR+PCojI4ikAQeEtND7fMk9scxf8dUjIBChb12R5v5kcmgg==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>