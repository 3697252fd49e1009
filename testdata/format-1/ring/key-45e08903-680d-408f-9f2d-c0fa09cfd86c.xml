<?xml version="1.0" encoding="utf-8"?>
<key id="45e08903-680d-408f-9f2d-c0fa09cfd86c" version="1">
  <creationDate>2026-12-20T03:16:59.4478873Z</creationDate>
  <activationDate>2026-12-20T03:16:59.4475316Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.4478873Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_256_CBC" />
      <validation algorithm="HMACSHA256" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>SQUwjopioC6Q5OtXJUmpSKTsyIwnlcKQiVjIQnE8euCIcKSAVO0qzP5O9l1ocX6FYboEv8Wb49wM1X+UB68EaQ==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>