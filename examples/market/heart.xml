<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:vo="urn:guildhall:policy:1">
  <vo:Role name="medic"/>
</wsp:Policy>
