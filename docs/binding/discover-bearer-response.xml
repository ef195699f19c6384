<?xml version="1.0" encoding="UTF-8"?>
<bearer-coordination xmlns="urn:mbmslab:bearer-coordination:1">
  <discover-bearer-response transaction="t1" result="ok">
    <lease>30000</lease>
    <bearer>
      <tmgi>00000100f110</tmgi>
      <service-area>101</service-area>
      <qci>65</qci>
      <gpms>3</gpms>
      <available-bandwidth>339200</available-bandwidth>
    </bearer>
  </discover-bearer-response>
</bearer-coordination>
