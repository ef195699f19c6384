<?xml version="1.0" encoding="UTF-8"?>
<bearer-coordination xmlns="urn:mbmslab:bearer-coordination:1">
  <media-distribution-release-response transaction="t3" result="ok">
    <tmgi>00000100f110</tmgi>
    <reservation>r-1</reservation>
  </media-distribution-release-response>
</bearer-coordination>
