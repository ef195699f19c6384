<?xml version="1.0" encoding="UTF-8"?>
<bearer-coordination xmlns="urn:mbmslab:bearer-coordination:1">
  <discover-bearer-request transaction="t1">
    <service>mcptt</service>
    <service-area>101</service-area>
    <bandwidth>42400</bandwidth>
    <qci>65</qci>
  </discover-bearer-request>
</bearer-coordination>
