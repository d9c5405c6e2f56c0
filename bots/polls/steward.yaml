# yaml-language-server: $schema=../../steward.schema.json
# A poll bot. It runs polls in its own community, and in any group chat that it is added to.
name: Poll Bot
network: local # use `status` to be reachable from the Status app
profile:
  bio: "Ask me: !poll Lunch? | Pizza | Sushi"

organisations:
  forum:
    name: The Forum
    description: Ask with !poll, and answer with !vote.
    access: open
    channels:
      polls:
        description: "Try: !poll 10m Lunch? | Pizza | Sushi"

# For polls by tokens, uncomment this and `token` below.
# chains:
#   1: { rpc: "${ETHEREUM_RPC}" }

plugins:
  polls:
    openedBy: members # members | admins
    duration: 1d
    acknowledge: reaction # reaction | summary | none
    # token: { chainId: 1, address: "0x…" }
