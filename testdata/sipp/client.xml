<?xml version="1.0" encoding="UTF-8"?>
<!-- An MCPTT client: it registers with Digest, affiliates, joins a chat group, and leaves once
     messages.xml has reported listening. SIPp ignores what stands before /// in a Call-ID. -->
<scenario name="MCPTT client">
  <Global variables="reported"/>

  <send retrans="500"><![CDATA[
    REGISTER sip:ims.example SIP/2.0
    v: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    f: <sip:client@ims.example>;tag=r[pid]
    t: <sip:client@ims.example>
    i: register///[call_id]
    CSeq: 1 REGISTER
    m: <sip:client@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Expires: 600000
    Content-Length: 0
  ]]></send>
  <recv response="401" auth="true"/>

  <send retrans="500"><![CDATA[
    REGISTER sip:ims.example SIP/2.0
    v: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    f: <sip:client@ims.example>;tag=r[pid]
    t: <sip:client@ims.example>
    i: register///[call_id]
    CSeq: 2 REGISTER
    m: <sip:client@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Expires: 600000
    [authentication]
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <send retrans="500"><![CDATA[
    PUBLISH sip:server-1@mc.example SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:client@ims.example>;tag=p[pid]
    To: <sip:client@ims.example>
    Call-ID: publish///[call_id]
    CSeq: 1 PUBLISH
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:client@mc.example">
    <tuple id="urn:uuid:00000000-0000-4000-8000-000000000001"><status><mc:affiliation group="sip:fire-chat@groups.mc.example"/></status></tuple>
    <mc:p-id>1</mc:p-id>
    </presence>
    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:client@mc.example</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>
    --part--
  ]]></send>
  <recv response="200"/>

  <send retrans="500"><![CDATA[
    INVITE sip:server-1@mc.example SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:client@ims.example>;tag=i[pid]
    To: <sip:server-1@mc.example>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:client@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>chat</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:fire-chat@groups.mc.example</mcpttURI></mcptt-request-uri>
    <mcptt-client-id type="Normal"><mcpttString>urn:uuid:00000000-0000-4000-8000-000000000001</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 6000 RTP/AVP 104
    i=speech
    a=rtpmap:104 AMR-WB/16000/1
    m=application 6010 udp MCPTT
    a=fmtp:MCPTT mc_priority=5

    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="seen"/>
      <ereg regexp="m=audio [1-9][0-9]* RTP/AVP 104" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:client@ims.example>;tag=i[pid]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <label id="wait"/>
  <pause milliseconds="20"/>
  <nop test="reported" next="leave"/>
  <nop next="wait"/>
  <label id="leave"/>

  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:client@ims.example>;tag=i[pid]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
