<?xml version="1.0" encoding="UTF-8"?>
<!-- What client.xml does with a MESSAGE from the server: a location configuration
     gets a location report, and an announcement a listening report with its TMGI. -->
<scenario name="MCPTT client, out of call">
  <Global variables="reported"/>

  <recv request="MESSAGE">
    <action>
      <ereg regexp="TMGI>([0-9a-fA-F]{12})" search_in="body" assign_to="announced,tmgi"/>
      <ereg regexp="sip:[^>]*" search_in="hdr" header="P-Asserted-Identity:" check_it="true" assign_to="sender"/>
    </action>
  </recv>

  <send test="announced" next="listening"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=m[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <send retrans="500"><![CDATA[
    MESSAGE [$sender] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bKlocation
    Max-Forwards: 70
    From: <sip:client@ims.example>;tag=l[pid]
    To: <[$sender]>
    Call-ID: location///[call_id]
    CSeq: 1 MESSAGE
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Content-Type: application/vnd.3gpp.mcptt-location-info+xml
    Content-Length: [len]

    <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="NonEmergency"><CurrentLocation>
    <MbmsSaId type="Normal"><SaId TriggerId="first">101</SaId></MbmsSaId>
    </CurrentLocation></Report></location-info>
  ]]></send>
  <recv response="200" next="end"/>

  <label id="listening"/>
  <send retrans="500"><![CDATA[
    MESSAGE [$sender] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bKlistening
    Max-Forwards: 70
    From: <sip:client@ims.example>;tag=g[pid]
    To: <[$sender]>
    Call-ID: listening///[call_id]
    CSeq: 1 MESSAGE
    a: *;+g.3gpp.mcptt;require;explicit, *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:client@mc.example</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/vnd.3gpp.mcptt-mbms-usage-info+xml

    <mcptt-mbms-usage-info xmlns="urn:3gpp:ns:mcpttMbmsUsage:1.0">
    <mbms-listening-status><mbms-listening-status>listening</mbms-listening-status><general-purpose>true</general-purpose><TMGI>[$tmgi]</TMGI></mbms-listening-status>
    <version>1</version>
    </mcptt-mbms-usage-info>
    --part--
  ]]></send>
  <recv response="200">
    <action><assign assign_to="reported" value="1"/></action>
  </recv>
  <label id="end"/>
</scenario>
