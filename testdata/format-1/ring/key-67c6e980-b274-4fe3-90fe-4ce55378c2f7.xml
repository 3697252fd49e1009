<?xml version="1.0" encoding="utf-8"?>
<key id="67c6e980-b274-4fe3-90fe-4ce55378c2f7" version="1">
  <creationDate>2026-12-20T03:16:59.4635346Z</creationDate>
  <activationDate>2026-12-20T03:16:59.4629548Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.4635346Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_128_CBC" />
      <validation algorithm="HMACSHA512" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>YiPFrbJxbL0RnH/D0of60dbXgV+Yf1xj6xIBjfST6gEiZijGtYStLbhmnqK001Jx7B/3ArZ1EBLiaT8VPJuG9A==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>