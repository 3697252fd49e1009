<?xml version="1.0" encoding="utf-8"?>
<key id="42757d72-5a79-4197-a9d9-f98bec9b21c6" version="1">
  <creationDate>2026-12-20T03:16:59.5531443Z</creationDate>
  <activationDate>2026-12-20T03:16:59.5521232Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.5531443Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_256_CBC" />
      <validation algorithm="HMACSHA256" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>aOXDC+K9hsfNwEFGJOmU9ml+cu23MgYQkE9AH96ymwOe5WETJk909KUo9Yoh5z5t/CEIJUU5HWI1Ozd9EjfZ3g==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>