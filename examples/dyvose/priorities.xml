<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:vo="urn:guildhall:policy:1">
  <!-- A team member meets an external's alternative too, and gets the higher priority. -->
  <wsp:ExactlyOne>
    <wsp:All><vo:Role name="studentteam1"/><vo:Priority value="10"/><vo:LocalAccount name="team1"/></wsp:All>
    <wsp:All><vo:Role name="studentteam2"/><vo:Priority value="10"/><vo:LocalAccount name="team2"/></wsp:All>
    <wsp:All>
      <vo:Role name="external"/>
      <vo:Quota calls="20" per="P1D"/>
      <vo:Priority value="1"/>
      <vo:LocalAccount name="guest"/>
    </wsp:All>
  </wsp:ExactlyOne>
</wsp:Policy>
