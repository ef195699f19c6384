<?xml version="1.0" encoding="UTF-8"?>
<bearer-coordination xmlns="urn:mbmslab:bearer-coordination:1">
  <identify-multicast-participants-request transaction="t5">
    <group-id>sip:fire@groups.mc.example</group-id>
    <user>sip:client-1@mc.example</user>
  </identify-multicast-participants-request>
</bearer-coordination>
