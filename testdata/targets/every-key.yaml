# Format 1 with every key of a server. Later releases must read it as the test says.
format: 1
product: {name: Acme MCX, version: 1.10}
server:
  sip: 127.0.0.2
  psi: sip:pf@acme.example
  plays: [server-3, server-1]
  diameter_agent: localhost:3870
supports: [mcptt, chat, deferred-map]
control:
  http: http://127.0.0.2:8080/test/
  token_env: TEST_TOKEN
lab:
  address: 127.0.0.3
  first_port: 22000
  realm: lab.example
sip:
  transport: tcp
  outbound_proxy: 127.0.0.4:5062
  password_env: TEST_PASSWORD
network:
  mcc: 310
  mnc: 010
  area_a: 0x1234
  area_b: 7
  unknown_area: 9
  first_tmgi: 1e5000
  unknown_tmgi: 000777130010
users:
  client-2:
    id: sip:bob@acme.example
    public_identity: sip:+15550100@ims.acme.example
    username: bob
    password_env: TEST_TOKEN
    access_token_env: TEST_PASSWORD
groups:
  chat: sip:1@acme.example
  prearranged: sip:2@acme.example
  second_chat: sip:3@acme.example
  second_prearranged: sip:4@acme.example
timers: {conversation: 10s, map_repeat: 1s, unmap_repeat: 100ms, retry: 3s, playout: 60ms}
waits: {message: 8s, quiet: 250ms, packet: 10ms, control: 1m}
load: {groups: 30, members: 4, first_shard: 127.0.0.5}
