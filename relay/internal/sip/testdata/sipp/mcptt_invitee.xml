<?xml version="1.0" encoding="UTF-8"?>
<!-- A client takes an invitation, and answers re-INVITEs until it is hung up on. -->
<scenario name="mcptt_invitee">
  <recv request="INVITE"><action>
    <ereg regexp="Accept-Contact: ..?.g.3gpp.mcptt;require;explicit" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="mcptt-calling-user-id[^@]*alice@" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="MCPTT mc_queueing" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/AVP 96
    i=speech
    a=rtpmap:96 AMR-WB/16000
    m=application [floor] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=5
  ]]></send>
  <recv request="ACK"/>
  <label id="next"/>
  <recv request="BYE" optional="true" next="bye"/>
  <recv request="INVITE"><action>
    <ereg regexp="udp MCPTT" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/AVP 96
    i=speech
    a=rtpmap:96 AMR-WB/16000
    m=application [floor] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=5
  ]]></send>
  <recv request="ACK" next="next"/>
  <label id="bye"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <Reference variables="seen"/>
</scenario>
