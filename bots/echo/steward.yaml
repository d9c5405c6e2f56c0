# yaml-language-server: $schema=../../steward.schema.json
# An echo bot. Add it in Status from the link that it prints: it accepts everyone, and repeats all it is sent.
name: Echo Bot
network: local # use `status` to be reachable from the Status app
contacts: everyone
profile:
  bio: I repeat what you say.
plugins:
  echo: {}
