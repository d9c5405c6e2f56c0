# yaml-language-server: $schema=./node_modules/waku-steward/steward.schema.json
name: My Bot

# local runs a Waku node on this computer. For real Status users, write: status
network: local

organisations:
  home:
    name: My Organisation
    access: on-request
    channels:
      general: {}

plugins:
  join-policy: { default: accept } # accept | decline | queue
  ./greeter.ts: { greeting: Hello }
