<?xml version="1.0" encoding="UTF-8"?>
<!-- A client outside the call is told of its group's emergency. -->
<scenario name="mcptt_alerted">
  <recv request="MESSAGE"><action>
    <ereg regexp="mcptt-calling-group-id[^@]*fire@" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <Reference variables="seen"/>
</scenario>
