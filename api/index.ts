export { DELETE, GET, POST, PUT } from '../functions/vercel.ts'
