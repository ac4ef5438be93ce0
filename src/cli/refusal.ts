/** A cause that the user can remove. The command prints its message without a stack. */
export class Refusal extends Error {}
