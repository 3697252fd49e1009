<?xml version="1.0" encoding="utf-8"?>
<key id="6e3669d8-fcd0-4357-98ea-d593c318095c" version="1">
  <creationDate>2026-12-20T03:16:59.4996835Z</creationDate>
  <activationDate>2026-12-20T03:16:59.4989911Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.4996835Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_192_CBC" />
      <validation algorithm="HMACSHA256" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>rOsyULkj91Kg0dLZ3DAnVwXXt4dWQW2thDPzjeypWJBsSOmjRvlbWkbA1anjQiIxfYQlmEtLosmJKAMsXxDx2w==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>