<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:vo="urn:guildhall:policy:1">
  <wsp:ExactlyOne>
    <wsp:All><vo:Role name="researcher"/><vo:Vlan id="20"/></wsp:All>
    <wsp:All><vo:Role name="external"/><vo:Vlan id="99"/><vo:SessionTime max="PT1H"/></wsp:All>
  </wsp:ExactlyOne>
</wsp:Policy>
