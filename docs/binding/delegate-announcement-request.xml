<?xml version="1.0" encoding="UTF-8"?>
<bearer-coordination xmlns="urn:mbmslab:bearer-coordination:1">
  <delegate-announcement-request transaction="t6">
    <service>mcptt</service>
    <tmgi>00000100f110</tmgi>
    <user>sip:client-1@mc.example</user>
  </delegate-announcement-request>
</bearer-coordination>
