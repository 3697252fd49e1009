<?xml version="1.0" encoding="utf-8"?>
<revocation version="1">
  <revocationDate>2026-12-20T03:16:59.4499901Z</revocationDate>
  <key id="45e08903-680d-408f-9f2d-c0fa09cfd86c" />
  <reason>leaked &lt;&amp;&gt; é</reason>
</revocation>