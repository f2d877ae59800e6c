// Stands for a database, which all copies of this module share. The last item counts the reads.
const shared = globalThis as { database?: { posts: string[]; reads: number } };
shared.database ??= { posts: ['First'], reads: 0 };
const { database } = shared;

export const loadPosts = async (text = '') => [
  ...database.posts.filter((post) => post.includes(text)),
  `read ${++database.reads}`,
];

export const addPost = async (post: string) => database.posts.push(post);
