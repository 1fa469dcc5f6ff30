<!-- A customer’s side: guildhall offers find, with this file as the policy. -->
<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:care="urn:example:care">
  <care:NotStored/>
</wsp:Policy>
