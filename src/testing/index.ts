export { loginAs } from './login-as.js'
