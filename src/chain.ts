// `waku-steward/chain`: signed polls, the voting contract and chain reads. Importing it loads viem.
export type { SignedVote } from "./chain/contract-votes.js";
export { type PollType, pollTopics, type TimedPoll, type TimedPollVote } from "./chain/poll-messages.js";
export {
  type ChainReader,
  type ChainSettings,
  createChainReader,
  type EnsRecord,
  type TokenInfo,
  type TokenQuery,
} from "./chain/reader.js";
export {
  type DetailedTimedPoll,
  type NewTimedPoll,
  type PollTally,
  SignedPolls,
  type SignedPollsOptions,
} from "./chain/signed-polls.js";
export { TokenBalances } from "./chain/token-balances.js";
export {
  TopicCollection,
  type TopicCollectionOptions,
  type TopicEntry,
  type TopicMessage,
  type TopicNetwork,
  type Verdict,
} from "./chain/topic-collection.js";
export type { SignedTransaction, TransactionOutcome } from "./chain/transactions.js";
export type { SkippedVote } from "./chain/vote-batch.js";
export {
  type CommitOptions,
  type DetailedVotingRoom,
  type PreparedCommit,
  Voting,
  type VotingOptions,
} from "./chain/voting.js";
export {
  type DeployOptions,
  deployVotingContract,
  type VoteTotals,
  type VotingRoom,
  votingContractAbi,
} from "./chain/voting-contract.js";
export { type Sender, type Signer, walletFromKey } from "./chain/wallet.js";
