<?xml version="1.0" encoding="UTF-8"?>
<bearer-coordination xmlns="urn:mbmslab:bearer-coordination:1">
  <media-distribution-response transaction="t2" result="ok">
    <tmgi>00000100f110</tmgi>
    <bandwidth>42400</bandwidth>
    <qci>65</qci>
    <group-id>sip:fire@groups.mc.example</group-id>
    <reservation>r-1</reservation>
    <lease>30000</lease>
    <media-stream>
      <address>239.2.0.2</address>
      <audio><m-line>1</m-line><port>5000</port></audio>
      <control><m-line>2</m-line><port>5002</port></control>
    </media-stream>
    <send-media>true</send-media>
  </media-distribution-response>
</bearer-coordination>
