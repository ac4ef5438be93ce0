import { connect } from '../../prisma/scripts/client.js'

// An app with one kind of database writes `new PrismaClient({ adapter })`. This one picks both by the URL.
export const prisma = await connect(process.env.DATABASE_URL ?? '')
