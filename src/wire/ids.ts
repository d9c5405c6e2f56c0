/** Whether the text has the form of a channel's or a category's id: a UUID in lower case. */
export function isUuid(text: string): boolean {
  return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(text);
}

/** Whether the text has the form of a message's id: 32 bytes in lower-case hex. */
export function isMessageId(text: string): boolean {
  return /^0x[0-9a-f]{64}$/.test(text);
}
