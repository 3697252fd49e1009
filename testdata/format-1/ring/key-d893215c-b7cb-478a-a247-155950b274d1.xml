<?xml version="1.0" encoding="utf-8"?>
<key id="d893215c-b7cb-478a-a247-155950b274d1" version="1">
  <creationDate>2026-12-20T03:16:59.452151Z</creationDate>
  <activationDate>2026-12-20T03:16:59.4518351Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.452151Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_128_CBC" />
      <validation algorithm="HMACSHA256" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>nQpMfvX55PEiNReXmDHdDC9EBb7Cw0mCjiJpObG1aPWC8n2QoleJQ8LBw8KJgToPPkQRnjJ2kw29e2mZHfgEXA==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>