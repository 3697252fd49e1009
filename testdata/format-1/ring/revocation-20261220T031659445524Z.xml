<?xml version="1.0" encoding="utf-8"?>
<revocation version="1">
  <revocationDate>2026-12-20T03:16:59.445524Z</revocationDate>
  <key id="*" />
  <reason></reason>
</revocation>