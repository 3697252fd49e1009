<?xml version="1.0" encoding="utf-8"?>
<key id="9486cd4c-652a-459b-843e-c01754262c89" version="1">
  <creationDate>2026-12-20T03:16:59.5617336Z</creationDate>
  <activationDate>2026-12-20T03:16:59.5600892Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.5617336Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_256_CBC" />
      <validation algorithm="HMACSHA512" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>eENK1WDIRDEixLPGaxqaMMKZ+ZQ3v4VY1mj+Hb5B2mWYOoSFraMshRfG66JP/5Qiud8lxc7iMYFnXSy+LH+u5g==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>