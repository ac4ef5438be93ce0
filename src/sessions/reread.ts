/** For each user that our own look-ups found for a login: how to read it again by primary key, with its hash. */
export const rereaders = new WeakMap<object, () => Promise<object | null>>()
