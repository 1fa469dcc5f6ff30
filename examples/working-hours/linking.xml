<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:vo="urn:guildhall:policy:1">
  <vo:Role name="researcher"/>
  <vo:TimeWindow zone="Europe/London" days="Mon-Fri" hours="09:00-17:00"/>
</wsp:Policy>
