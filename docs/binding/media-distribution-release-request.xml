<?xml version="1.0" encoding="UTF-8"?>
<bearer-coordination xmlns="urn:mbmslab:bearer-coordination:1">
  <media-distribution-release-request transaction="t3">
    <tmgi>00000100f110</tmgi>
    <bandwidth>42400</bandwidth>
    <reservation>r-1</reservation>
  </media-distribution-release-request>
</bearer-coordination>
