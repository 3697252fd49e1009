<?xml version="1.0" encoding="utf-8"?>
<key id="3997b691-db6a-4322-99cd-8a2470841698" version="1">
  <creationDate>2026-12-20T03:16:59.4850374Z</creationDate>
  <activationDate>2026-12-20T03:16:59.4841764Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.4850374Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_128_GCM" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>0ybD2X24a67120htJF2EbvPfZDnpgw/+DJNgP1XcNWMloZxYsg2feyFBVtvoa1h+INsaLV6yeezLx8HKxzB94g==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>