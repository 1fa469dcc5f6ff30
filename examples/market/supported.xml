<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:care="urn:example:care">
  <wsp:ExactlyOne>
    <care:StoredInEurope/>
    <care:NotStored/>
  </wsp:ExactlyOne>
</wsp:Policy>
