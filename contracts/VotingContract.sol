// SPDX-License-Identifier: MIT
pragma solidity ^0.8.20;

interface IBalance {
    function balanceOf(address account) external view returns (uint256);
}

/// @title Token-weighted proposals, whose votes are signed off chain and committed in batches by anyone.
/// @notice UNAUDITED. A balance is read when its vote is committed and nothing is locked, so the same tokens
/// can be moved or borrowed to vote again. Do not let a result move funds by itself.
contract VotingContract {
    struct Proposal {
        uint256 startBlock;
        uint256 endAt;
        string title;
        string description;
        uint256 totalVotesFor;
        uint256 totalVotesAgainst;
        uint256 id;
        address[] voters;
    }

    /// @dev `proposalIdAndType` is twice the id, plus 1 for "for". `r` and `vs` are an EIP-2098 signature.
    struct Vote {
        address voter;
        uint256 proposalIdAndType;
        uint256 tokenAmount;
        bytes32 r;
        bytes32 vs;
    }

    event ProposalStarted(uint256 proposalId, string title);
    event VoteCast(uint256 proposalId, address voter);

    bytes32 private constant DOMAIN_TYPE =
        keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
    bytes32 private constant VOTE_TYPE =
        keccak256("Vote(uint256 proposalIdAndType,uint256 tokenAmount,address voter)");
    uint256 private constant HALF_CURVE_ORDER =
        0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0;

    IBalance public immutable token;
    /// @notice How long each proposal is open, in seconds.
    uint256 public immutable duration;
    Proposal[] public proposals;
    mapping(uint256 proposalId => mapping(address voter => bool)) public hasVoted;

    constructor(IBalance token_, uint256 duration_) {
        require(address(token_).code.length > 0, "token is not a contract");
        require(duration_ > 0 && duration_ <= type(uint32).max, "duration is out of range");
        token = token_;
        duration = duration_;
    }

    /// @notice Opens a proposal, and records its sender as voting for it with `amount`.
    function initializeProposal(string calldata title, string calldata description, uint256 amount) external {
        require(amount > 0, "token amount must not be 0");
        require(
            token.balanceOf(msg.sender) >= amount, "sender does not have the amount of token they voted for"
        );
        uint256 id = proposals.length;
        Proposal storage proposal = proposals.push();
        proposal.startBlock = block.number;
        proposal.endAt = block.timestamp + duration;
        proposal.title = title;
        proposal.description = description;
        proposal.totalVotesFor = amount;
        proposal.id = id;
        proposal.voters.push(msg.sender);
        hasVoted[id][msg.sender] = true;
        emit ProposalStarted(id, title);
    }

    /// @notice Counts signed votes. One bad vote reverts them all, so simulate before sending.
    function castVotes(Vote[] calldata votes) external {
        // Made afresh each time, so that a vote cannot be replayed on the other side of a fork.
        bytes32 domain = keccak256(
            abi.encode(DOMAIN_TYPE, keccak256("Voting Contract"), keccak256("1"), block.chainid, address(this))
        );
        for (uint256 i = 0; i < votes.length; i++) {
            Vote calldata vote = votes[i];
            uint256 id = vote.proposalIdAndType >> 1;
            require(id < proposals.length, "proposal does not exist");
            Proposal storage proposal = proposals[id];
            require(proposal.endAt > block.timestamp, "vote closed for this proposal");
            require(!hasVoted[id][vote.voter], "voter already voted");
            require(isSigned(domain, vote), "vote has wrong signature");
            require(token.balanceOf(vote.voter) >= vote.tokenAmount, "voter doesnt have enough tokens");

            hasVoted[id][vote.voter] = true;
            proposal.voters.push(vote.voter);
            if (vote.proposalIdAndType & 1 == 1) proposal.totalVotesFor += vote.tokenAmount;
            else proposal.totalVotesAgainst += vote.tokenAmount;
            emit VoteCast(id, vote.voter);
        }
    }

    function getProposalsLength() external view returns (uint256) {
        return proposals.length;
    }

    /// @notice Every proposal, oldest first. It grows without limit: prefer `proposals(id)`.
    function getProposals() external view returns (Proposal[] memory) {
        return proposals;
    }

    /// @notice The proposals from `id` to the last, oldest first.
    function getProposalFromId(uint256 id) external view returns (Proposal[] memory found) {
        found = new Proposal[](id < proposals.length ? proposals.length - id : 0);
        for (uint256 i = 0; i < found.length; i++) found[i] = proposals[id + i];
    }

    /// @notice Up to `count` proposals, newest first.
    function getLastNProposals(uint256 count) public view returns (Proposal[] memory found) {
        found = new Proposal[](count < proposals.length ? count : proposals.length);
        for (uint256 i = 0; i < found.length; i++) found[i] = proposals[proposals.length - 1 - i];
    }

    /// @notice The proposals that still take votes, newest first.
    function getOpenProposals() external view returns (Proposal[] memory) {
        // All last equally long, so the open ones are the newest.
        uint256 open = 0;
        while (open < proposals.length && proposals[proposals.length - 1 - open].endAt > block.timestamp) open++;
        return getLastNProposals(open);
    }

    /// @notice Everyone who has voted, in order. It grows without limit: prefer `listVotersPage`.
    function listVotersForProposal(uint256 id) external view returns (address[] memory) {
        require(id < proposals.length, "No proposal for this id");
        return proposals[id].voters;
    }

    /// @notice Up to `count` voters, starting at index `from`.
    function listVotersPage(uint256 id, uint256 from, uint256 count) external view returns (address[] memory page) {
        require(id < proposals.length, "No proposal for this id");
        address[] storage voters = proposals[id].voters;
        uint256 left = from < voters.length ? voters.length - from : 0;
        page = new address[](count < left ? count : left);
        for (uint256 i = 0; i < page.length; i++) page[i] = voters[from + i];
    }

    function isSigned(bytes32 domain, Vote calldata vote) private pure returns (bool) {
        uint256 s = uint256(vote.vs) & (type(uint256).max >> 1);
        if (s > HALF_CURVE_ORDER) return false;
        bytes32 content = keccak256(abi.encode(VOTE_TYPE, vote.proposalIdAndType, vote.tokenAmount, vote.voter));
        bytes32 digest = keccak256(abi.encodePacked(hex"1901", domain, content));
        address signer = ecrecover(digest, 27 + uint8(uint256(vote.vs) >> 255), vote.r, bytes32(s));
        return signer != address(0) && signer == vote.voter;
    }
}
