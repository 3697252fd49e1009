<?xml version="1.0" encoding="utf-8"?>
<key id="8a3a50bd-9b96-4edf-a3ea-9138975da11e" version="1">
  <creationDate>2026-12-20T03:16:59.5181627Z</creationDate>
  <activationDate>2026-12-20T03:16:59.5176426Z</activationDate>
  <expirationDate>2027-03-20T03:16:59.5181627Z</expirationDate>
  <descriptor deserializerType="Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel.AuthenticatedEncryptorDescriptorDeserializer, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      <encryption algorithm="AES_192_CBC" />
      <validation algorithm="HMACSHA512" />
      <masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">
        <value>sHiKIoeWSDdCfg3LEKPjLscKziNgzMZXeIOVsYxl+WK9zZVmePAtDyZq+uLsFH5ATmHXbIMOXwSWfihoqZLABw==</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>