<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:vo="urn:guildhall:policy:1">
  <!-- Each team sorts under its own name. -->
  <wsp:ExactlyOne xmlns:b="urn:example:books">
    <wsp:All><vo:Role name="studentteam1"/><vo:BodyValue path="b:Sort/@team" value="1"/></wsp:All>
    <wsp:All><vo:Role name="studentteam2"/><vo:BodyValue path="b:Sort/@team" value="2"/></wsp:All>
  </wsp:ExactlyOne>
</wsp:Policy>
