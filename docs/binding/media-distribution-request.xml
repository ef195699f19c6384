<?xml version="1.0" encoding="UTF-8"?>
<bearer-coordination xmlns="urn:mbmslab:bearer-coordination:1">
  <media-distribution-request transaction="t2">
    <service>mcptt</service>
    <tmgi>00000100f110</tmgi>
    <bandwidth>42400</bandwidth>
    <qci>65</qci>
    <separate-floor-control>true</separate-floor-control>
    <group-id>sip:fire@groups.mc.example</group-id>
    <reservation>r-1</reservation>
    <send-map>true</send-map>
  </media-distribution-request>
</bearer-coordination>
