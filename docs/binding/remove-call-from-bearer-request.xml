<?xml version="1.0" encoding="UTF-8"?>
<bearer-coordination xmlns="urn:mbmslab:bearer-coordination:1">
  <remove-call-from-bearer-request transaction="t4">
    <tmgi>00000100f110</tmgi>
    <bandwidth>42400</bandwidth>
    <group-id>sip:fire@groups.mc.example</group-id>
    <reservation>r-1</reservation>
    <keep-bearer>true</keep-bearer>
  </remove-call-from-bearer-request>
</bearer-coordination>
