import { loginRequired } from 'chowkidar-yoga'
import { prisma } from './database.js'
import { badInput, readTitle, readYear } from './input.js'

const MAX_MOVIES = 500

export const movies = {
  Query: {
    movieCount: () => prisma.movie.count(),
    movies: loginRequired((_, __, ctx) =>
      prisma.movie.findMany({ where: { ownerId: ctx.userID }, orderBy: { id: 'desc' }, take: MAX_MOVIES }),
    ),
  },

  Mutation: {
    addMovie: loginRequired(async (_, args: { title: string; year?: number | null }, ctx) => {
      const data = { title: readTitle(args.title), year: readYear(args.year), ownerId: ctx.userID }
      if ((await prisma.movie.count({ where: { ownerId: ctx.userID } })) >= MAX_MOVIES) {
        throw badInput(`You can keep ${MAX_MOVIES} movies. Remove one first.`)
      }
      return prisma.movie.create({ data })
    }),

    removeMovie: loginRequired(async (_, args: { id: number }, ctx) => {
      const { count } = await prisma.movie.deleteMany({ where: { id: args.id, ownerId: ctx.userID } })
      return count > 0
    }),
  },
}
