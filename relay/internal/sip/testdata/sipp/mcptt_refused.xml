<?xml version="1.0" encoding="UTF-8"?>
<!-- Pat calls no group, one that she is not in, and an emergency that she may not start. Then she asks for XCAP. -->
<scenario name="mcptt_refused">
  <send retrans="500"><![CDATA[
    INVITE sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-1
    To: <sip:mcptt@example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    P-Asserted-Identity: <sip:[user]@example.com>
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Supported: timer
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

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

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>chat</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:nobody@example.com</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="404"><action>
    <ereg regexp="113 " search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-3]
    From: <sip:[user]@example.com>;tag=[pid]-1
    To: <sip:mcptt@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-2
    To: <sip:mcptt@example.com>
    Call-ID: [call_id]
    CSeq: 2 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    P-Asserted-Identity: <sip:[user]@example.com>
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Supported: timer
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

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

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>chat</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:crew@example.com</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="403"><action>
    <ereg regexp="116 " search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-3]
    From: <sip:[user]@example.com>;tag=[pid]-2
    To: <sip:mcptt@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-3
    To: <sip:mcptt@example.com>
    Call-ID: [call_id]
    CSeq: 3 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    P-Asserted-Identity: <sip:[user]@example.com>
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Supported: timer
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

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

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>chat</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:fire@example.com</mcpttURI></mcptt-request-uri>
    <emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>
    </mcptt-Params></mcpttinfo>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="403"><action>
    <ereg regexp="emergency-ind[^/]*false" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-3]
    From: <sip:[user]@example.com>;tag=[pid]-3
    To: <sip:mcptt@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]
    To: <sip:mcptt@example.com>
    Call-ID: [call_id]
    CSeq: 4 SUBSCRIBE
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    P-Asserted-Identity: <sip:[user]@example.com>
    Event: xcap-diff
    Content-Length: 0

  ]]></send>
  <recv response="489"><action>
    <ereg regexp="XCAP is not supported" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <Reference variables="seen"/>
</scenario>
